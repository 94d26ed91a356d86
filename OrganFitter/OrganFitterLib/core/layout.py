"""The arrangement of views, as Slicer describes one. It is read at start-up: import nothing."""

PROJECTION_VIEW, ATLAS_VIEW, ORGANS_VIEW = "OrganProjection", "OrganAtlas", "1"

LAYOUT_ID = 7406  # Slicer leaves the numbers from 100 up to extensions.
_SLICE = (
    '<item><view class="vtkMRMLSliceNode" singletontag="{}">'
    '<property name="orientation" action="default">{}</property></view></item>'
)
_THREE_D = (
    '<item><view class="vtkMRMLViewNode" singletontag="{}">'
    '<property name="viewlabel" action="default">{}</property></view></item>'
)
_ROWS = (
    map(_SLICE.format, ("Red", "Green", "Yellow"), ("Axial", "Coronal", "Sagittal")),
    map(_THREE_D.format, (PROJECTION_VIEW, ATLAS_VIEW, ORGANS_VIEW), ("MIP", "Atlas", "1")),
)
LAYOUT = '<layout type="vertical">{}</layout>'.format(
    "".join(f'<item><layout type="horizontal">{"".join(row)}</layout></item>' for row in _ROWS)
)
