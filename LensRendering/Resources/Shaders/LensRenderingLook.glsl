// Reading the uniforms. core/program.py packs them, and defines the LENS_ constants above.

const int LENS_OUTSIDE = LENS_COUNT;  // The outside's rows follow those of the last lens.
const float LENS_FAR = 1.0e9;

// What changes from view to view.
#define lensStride lensView.x
#define lensHasTextures (lensView.y > 0.0)
#define lensIsDrawn (lensView.z > 0.0)

// How one part of a ray is drawn.
struct LensLook
{
  int lens;
  int style;
  int second;  // The second volume's number, or -1 for the rendered volume.
  float stride;
};

// lensData is an array of matrices, since Python cannot set an array of vectors.
vec4 lensRow(int lens, int row)
{
  return lensData[lens * LENS_MATRICES + row / 4][row % 4];
}

mat4 lensMatrix(int lens, int row)
{
  return transpose(
    mat4(lensRow(lens, row), lensRow(lens, row + 1), lensRow(lens, row + 2), vec4(0, 0, 0, 1)));
}

LensLook lensLook(int lens)
{
  vec4 kind = lensRow(lens, LENS_ROW_LOOK);
  bool needsTextures = kind.z > 0.0;
  int drawnAs = lens;
  // Textures are not saved with a scene, so a Slicer without this module has none.
  if (int(kind.x) == LENS_STYLE_SAME || (needsTextures && !lensHasTextures))
  {
    drawnAs = LENS_OUTSIDE;
    kind = lensRow(LENS_OUTSIDE, LENS_ROW_LOOK);
  }
  return LensLook(drawnAs, int(kind.x), int(kind.y), lens == LENS_OUTSIDE ? lensStride : 1.0);
}
