// The volume that a lens reads: the rendered one, or a second one.

struct LensSource
{
  int second;
  mat4 toTexture;
  vec3 voxel;    // Its size in texture coordinates.
  vec2 toValue;  // The scale and offset from a texel to the volume's own units.
  float lowest;
};

LensSource lensSource(LensLook look)
{
#if LENS_SECONDS
  if (look.second >= 0)
  {
    vec4 grid = lensRow(look.lens, LENS_ROW_SECOND);
    mat4 toTexture = lensMatrix(look.lens, LENS_ROW_TO_SECOND);
    return LensSource(look.second, toTexture, grid.xyz, vec2(grid.w, 0.0), -3.0e38);
  }
#endif
  vec2 range = in_scalarsRange[0];
  vec2 toValue = vec2(in_volume_scale[0].r, in_volume_bias[0].r) * (range.y - range.x);
  return LensSource(-1, lensWorldToTexture, in_cellStep[0], toValue + vec2(0.0, range.x), range.x);
}

// GLSL 1.50 indexes an array of samplers only with constants.
float lensTexel(int second, vec3 point)
{
#if LENS_SECONDS > 0
  if (second == 0) return textureLod(lensTextures[1], point, 0.0).r;
#endif
#if LENS_SECONDS > 1
  if (second == 1) return textureLod(lensTextures[2], point, 0.0).r;
#endif
#if LENS_SECONDS > 2
  if (second == 2) return textureLod(lensTextures[3], point, 0.0).r;
#endif
#if LENS_SECONDS > 3
  if (second == 3) return textureLod(lensTextures[4], point, 0.0).r;
#endif
  return textureLod(in_volume[0], point, 0.0).r;
}

// What is not a number counts as the lowest value. max() leaves that case undefined.
float lensValue(LensSource source, vec3 point)
{
  float value = lensTexel(source.second, point) * source.toValue.x + source.toValue.y;
  return value > source.lowest ? value : source.lowest;
}

// The value's change over two voxels along each of the volume's axes.
vec3 lensDifferences(LensSource source, vec3 point)
{
  vec3 differences = vec3(0.0);
  for (int axis = 0; axis < 3; ++axis)
  {
    vec3 along = vec3(axis == 0, axis == 1, axis == 2);
    vec3 shift = along * source.voxel;
    differences += along * (lensValue(source, point + shift) - lensValue(source, point - shift));
  }
  return differences;
}

vec3 lensWorldNormal(LensSource source, vec3 differences)
{
  return (differences / source.voxel) * mat3(source.toTexture);
}

// For a line in the source's texture.
float lensVoxelsPerSample(LensSource source, LensLine line)
{
  return length(line.step / source.voxel);
}

// A step of so many voxels. One that t is too large to feel would never end a loop, and hang a GPU.
float lensStep(LensSource source, LensLine line, float voxels)
{
  return max(voxels / lensVoxelsPerSample(source, line), 1.0e-6 * (abs(lensVisible.to) + 1.0));
}

// The part of a span in which the source has voxels.
LensSpan lensWithin(LensSource source, LensLine world, LensSpan span)
{
#if LENS_SECONDS
  if (source.second >= 0)
  {
    LensSpan box = lensBox(lensMoved(source.toTexture, world), vec3(0.0), vec3(1.0));
    return lensOverlap(span, lensWithWorldNormals(box, source.toTexture));
  }
#endif
  return span;
}

// Where the value passes `iso` between two (t, value) samples.
float lensCrossing(LensSource source, LensLine line, vec2 a, vec2 b, float iso)
{
  for (int halving = 0; halving < 2; ++halving)
  {
    vec2 middle = vec2(0.5 * (a.x + b.x), 0.0);
    middle.y = lensValue(source, lensPoint(line, middle.x));
    bool likeA = (middle.y >= iso) == (a.y >= iso);
    a = likeA ? middle : a;
    b = likeA ? b : middle;
  }
  return mix(a.x, b.x, clamp((iso - a.y) / lensNonZero(b.y - a.y), 0.0, 1.0));
}
