set(MODULE_NAME LensRendering)

# Only listed files ship. `./run package --update` rewrites both lists from the folder.
set(MODULE_PYTHON_SCRIPTS
  LensRendering.py
  LensRenderingLib/__init__.py
  LensRenderingLib/core/__init__.py
  LensRenderingLib/core/camera.py
  LensRenderingLib/core/hull.py
  LensRenderingLib/core/levels.py
  LensRenderingLib/core/presets.py
  LensRenderingLib/core/program.py
  LensRenderingLib/core/settings.py
  LensRenderingLib/core/synthetic.py
  LensRenderingLib/core/transfer.py
  LensRenderingLib/logic/__init__.py
  LensRenderingLib/logic/compiling.py
  LensRenderingLib/logic/frames.py
  LensRenderingLib/logic/live.py
  LensRenderingLib/logic/loading.py
  LensRenderingLib/logic/logic.py
  LensRenderingLib/logic/nodes.py
  LensRenderingLib/logic/obstacles.py
  LensRenderingLib/logic/placing.py
  LensRenderingLib/logic/rendering.py
  LensRenderingLib/logic/selftest.py
  LensRenderingLib/logic/shader.py
  LensRenderingLib/logic/sources.py
  LensRenderingLib/logic/studio.py
  LensRenderingLib/panel/__init__.py
  LensRenderingLib/panel/editor.py
  LensRenderingLib/panel/hull.py
  LensRenderingLib/panel/lens.py
  LensRenderingLib/panel/main.py
  LensRenderingLib/panel/outside.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/LensRendering.png
  Resources/Shaders/LensRenderingDirect.glsl
  Resources/Shaders/LensRenderingLight.glsl
  Resources/Shaders/LensRenderingLook.glsl
  Resources/Shaders/LensRenderingOutside.glsl
  Resources/Shaders/LensRenderingRay.glsl
  Resources/Shaders/LensRenderingRegions.glsl
  Resources/Shaders/LensRenderingShapes.glsl
  Resources/Shaders/LensRenderingSource.glsl
  Resources/Shaders/LensRenderingSurfaces.glsl
  Resources/UI/LensRendering.ui
  Resources/UI/LensRenderingHull.ui
  Resources/UI/LensRenderingLens.ui
  Resources/UI/LensRenderingOutside.ui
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
