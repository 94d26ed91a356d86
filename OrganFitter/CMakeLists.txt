set(MODULE_NAME OrganFitter)

# Only listed files ship. `./run package --update` rewrites both lists from the folder.
set(MODULE_PYTHON_SCRIPTS
  OrganFitter.py
  OrganFitterLib/__init__.py
  OrganFitterLib/core/__init__.py
  OrganFitterLib/core/atlas.py
  OrganFitterLib/core/curves.py
  OrganFitterLib/core/fit.py
  OrganFitterLib/core/growing.py
  OrganFitterLib/core/hills.py
  OrganFitterLib/core/labelling.py
  OrganFitterLib/core/layout.py
  OrganFitterLib/core/legend.py
  OrganFitterLib/core/masks.py
  OrganFitterLib/core/mouse_table.py
  OrganFitterLib/core/organs.py
  OrganFitterLib/core/outline.py
  OrganFitterLib/core/phantom.py
  OrganFitterLib/core/picks.py
  OrganFitterLib/core/placement.py
  OrganFitterLib/core/pose.py
  OrganFitterLib/core/regions.py
  OrganFitterLib/core/review.py
  OrganFitterLib/core/settings.py
  OrganFitterLib/core/synthetic.py
  OrganFitterLib/core/thesis_fit.py
  OrganFitterLib/core/voxels.py
  OrganFitterLib/core/warp.py
  OrganFitterLib/core/warp_fit.py
  OrganFitterLib/files/__init__.py
  OrganFitterLib/files/atlases.py
  OrganFitterLib/files/curve_files.py
  OrganFitterLib/files/label_maps.py
  OrganFitterLib/files/label_tables.py
  OrganFitterLib/logic/__init__.py
  OrganFitterLib/logic/animals.py
  OrganFitterLib/logic/clicks.py
  OrganFitterLib/logic/curve_nodes.py
  OrganFitterLib/logic/display.py
  OrganFitterLib/logic/label_nodes.py
  OrganFitterLib/logic/logic.py
  OrganFitterLib/logic/pick_nodes.py
  OrganFitterLib/logic/selftest.py
  OrganFitterLib/logic/study.py
  OrganFitterLib/panel/__init__.py
  OrganFitterLib/panel/curves.py
  OrganFitterLib/panel/fit.py
  OrganFitterLib/panel/main.py
  OrganFitterLib/panel/pick.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/OrganFitter.png
  Resources/UI/OrganFitter.ui
  Resources/UI/OrganFitterCurves.ui
  Resources/UI/OrganFitterFit.ui
  Resources/UI/OrganFitterPick.ui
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
