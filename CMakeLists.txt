cmake_minimum_required(VERSION 3.28.0...3.28.0 FATAL_ERROR)

project(Perspica)

# The project's addresses stand here alone. They are placeholders until it is published: see
# docs/contributing.md. The catalog's checks want each as one quoted string.
set(EXTENSION_HOMEPAGE "https://example.org/SlicerPerspica")
set(EXTENSION_ICONURL "https://example.org/SlicerPerspica/Perspica.png")
set(EXTENSION_SCREENSHOTURLS "https://example.org/SlicerPerspica/docs/images/overview.png")

set(EXTENSION_CONTRIBUTORS "The Perspica developers")
set(EXTENSION_DESCRIPTION "PET and image-guided-therapy research tools: dynamic PET deconvolution, MR-guided brain PET reconstruction, mouse organ curves, lenses in volume renderings, and tracked ultrasound. For research use only.")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(PerspicaCommon)
add_subdirectory(AnatomyMAP)
add_subdirectory(LensRendering)
add_subdirectory(OrganFitter)
add_subdirectory(TNVDeconvolution)
add_subdirectory(TrackedUS)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
