set(MODULE_NAME TNVDeconvolution)

# Only listed files ship. `./run package --update` rewrites both lists from the folder.
set(MODULE_PYTHON_SCRIPTS
  TNVDeconvolution.py
  TNVDeconvolutionLib/__init__.py
  TNVDeconvolutionLib/core/__init__.py
  TNVDeconvolutionLib/core/body.py
  TNVDeconvolutionLib/core/compression.py
  TNVDeconvolutionLib/core/curves.py
  TNVDeconvolutionLib/core/deconvolve.py
  TNVDeconvolutionLib/core/frames.py
  TNVDeconvolutionLib/core/jacobi.py
  TNVDeconvolutionLib/core/local_noise.py
  TNVDeconvolutionLib/core/measures.py
  TNVDeconvolutionLib/core/noise.py
  TNVDeconvolutionLib/core/operators.py
  TNVDeconvolutionLib/core/passes.py
  TNVDeconvolutionLib/core/plan.py
  TNVDeconvolutionLib/core/request.py
  TNVDeconvolutionLib/core/settings.py
  TNVDeconvolutionLib/core/solvers.py
  TNVDeconvolutionLib/core/synthetic.py
  TNVDeconvolutionLib/core/threshold.py
  TNVDeconvolutionLib/core/threshold_numba.py
  TNVDeconvolutionLib/logic/__init__.py
  TNVDeconvolutionLib/logic/display.py
  TNVDeconvolutionLib/logic/logic.py
  TNVDeconvolutionLib/logic/nodes.py
  TNVDeconvolutionLib/logic/selftest.py
  TNVDeconvolutionLib/panel/__init__.py
  TNVDeconvolutionLib/panel/main.py
  TNVDeconvolutionLib/panel/result.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/TNVDeconvolution.png
  Resources/UI/TNVDeconvolution.ui
  Resources/UI/TNVDeconvolutionResult.ui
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
