set(MODULE_NAME AnatomyMAP)

# Only listed files ship. `./run package --update` rewrites both lists from the folder.
set(MODULE_PYTHON_SCRIPTS
  AnatomyMAP.py
  AnatomyMAPLib/__init__.py
  AnatomyMAPLib/core/__init__.py
  AnatomyMAPLib/core/amap.py
  AnatomyMAPLib/core/attenuation.py
  AnatomyMAPLib/core/composition.py
  AnatomyMAPLib/core/correct.py
  AnatomyMAPLib/core/ends.py
  AnatomyMAPLib/core/experiments.py
  AnatomyMAPLib/core/likelihood.py
  AnatomyMAPLib/core/measures.py
  AnatomyMAPLib/core/misalignment.py
  AnatomyMAPLib/core/phantom.py
  AnatomyMAPLib/core/preview.py
  AnatomyMAPLib/core/priors.py
  AnatomyMAPLib/core/projector.py
  AnatomyMAPLib/core/reader.py
  AnatomyMAPLib/core/rebin.py
  AnatomyMAPLib/core/reconstruct.py
  AnatomyMAPLib/core/regions.py
  AnatomyMAPLib/core/registration.py
  AnatomyMAPLib/core/scan.py
  AnatomyMAPLib/core/scanner_frame.py
  AnatomyMAPLib/core/schemes.py
  AnatomyMAPLib/core/settings.py
  AnatomyMAPLib/core/simulate.py
  AnatomyMAPLib/core/sinogram.py
  AnatomyMAPLib/core/slab.py
  AnatomyMAPLib/core/solvers.py
  AnatomyMAPLib/core/study.py
  AnatomyMAPLib/core/synthetic.py
  AnatomyMAPLib/core/tissues.py
  AnatomyMAPLib/files/__init__.py
  AnatomyMAPLib/files/scanners.py
  AnatomyMAPLib/files/sinograms.py
  AnatomyMAPLib/files/transforms.py
  AnatomyMAPLib/logic/__init__.py
  AnatomyMAPLib/logic/anatomy.py
  AnatomyMAPLib/logic/logic.py
  AnatomyMAPLib/logic/methods.py
  AnatomyMAPLib/logic/reader.py
  AnatomyMAPLib/logic/reading_room.py
  AnatomyMAPLib/logic/results.py
  AnatomyMAPLib/logic/sample.py
  AnatomyMAPLib/logic/selftest.py
  AnatomyMAPLib/logic/simulation.py
  AnatomyMAPLib/logic/sinograms.py
  AnatomyMAPLib/logic/tissues.py
  AnatomyMAPLib/panel/__init__.py
  AnatomyMAPLib/panel/anatomy.py
  AnatomyMAPLib/panel/choices.py
  AnatomyMAPLib/panel/main.py
  AnatomyMAPLib/panel/readers.py
  AnatomyMAPLib/panel/regions.py
  AnatomyMAPLib/panel/scan.py
  AnatomyMAPLib/panel/simulate.py
  AnatomyMAPLib/panel/study.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/AnatomyMAP.png
  Resources/UI/AnatomyMAP.ui
  Resources/UI/AnatomyMAPAnatomy.ui
  Resources/UI/AnatomyMAPReaders.ui
  Resources/UI/AnatomyMAPRegions.ui
  Resources/UI/AnatomyMAPScan.ui
  Resources/UI/AnatomyMAPSimulate.ui
  Resources/UI/AnatomyMAPStudy.ui
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
