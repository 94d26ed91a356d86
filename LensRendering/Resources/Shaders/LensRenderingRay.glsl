// The pixel's ray: its limits, the volumes along it, and the colour that it gathers.

const float LENS_OPAQUE = 1.0 - 1.0 / 255.0;

mat4 lensWorldToTexture;
LensLine lensRay;      // In the world. t is 0 at VTK's first sample.
LensSpan lensVisible;  // Inside the volume and its cropping, up to the first opaque model.
vec2 lensOpen;         // From the camera's near plane to the first opaque model.

// Translucent models cut a ray into segments, which VTK casts one by one. Each is planned as the
// whole ray, and keeps only what falls within it.
vec2 lensSegment;
vec2 lensSamples;  // The segment's first and last sample.
vec4 lensColour;   // Premultiplied, of this segment.
float lensAlpha;   // Of this segment and of what was looked at before it.

float lensTimeAt(vec3 texturePoint)
{
  return dot(texturePoint - g_rayOrigin, g_dirStep) / dot(g_dirStep, g_dirStep);
}

float lensTimeAtDepth(float depth)
{
  vec4 world = in_inverseModelViewMatrix * in_inverseProjectionMatrix *
    WindowToNDC(gl_FragCoord.x, gl_FragCoord.y, depth);
  return lensTimeAt((lensWorldToTexture * world / world.w).xyz);
}

LensSpan lensVolumeSpan(LensLine world)
{
  LensSpan span = lensBox(lensMoved(lensWorldToTexture, world), in_texMin[0], in_texMax[0]);
  return lensWithWorldNormals(span, lensWorldToTexture);
}

LensSpan lensVisibleSpan(LensLine world)
{
  LensSpan span = lensOverlap(
    lensVolumeSpan(world), LensSpan(lensOpen.x, lensOpen.y, world.step, world.step));
#ifdef LENS_CROPPED
  for (int i = 1; i < clip_numPlanes; i += 6)
  {
    vec3 point = vec3(in_clippingPlanes[i], in_clippingPlanes[i + 1], in_clippingPlanes[i + 2]);
    vec3 inward = vec3(in_clippingPlanes[i + 3], in_clippingPlanes[i + 4], in_clippingPlanes[i + 5]);
    span = lensOverlap(span, lensHalfSpace(world, -vec4(inward, dot(inward, point))));
  }
#endif
  return span;
}

void lensStartRay(float zStart, float zEnd)
{
  // Unlike in_inverseTextureDatasetMatrix, this allows for texels being cells and voxels points.
  lensWorldToTexture = ip_inverseTextureDataAdjusted * in_inverseVolumeMatrix[0];
  lensRay = lensMoved(inverse(lensWorldToTexture), LensLine(g_rayOrigin, g_dirStep));
  lensOpen = vec2(lensTimeAtDepth(0.0), lensTimeAt(g_rayTermination));
  lensVisible = lensVisibleSpan(lensRay);

  lensSegment = vec2(-LENS_FAR, LENS_FAR);  // Without translucent models both depths are -1.
  if (zStart > 0.0)
  {
    lensSegment.x = lensTimeAtDepth(zStart);
  }
  if (zEnd >= 0.0 && zEnd < 1.0)
  {
    lensSegment.y = lensTimeAtDepth(zEnd);
  }
  float first = floor(lensTimeAt(g_dataPos) + 0.5);
  float last = min(first + ceil(g_terminatePointMax), floor(lensVolumeSpan(lensRay).to));
  lensSamples = vec2(first, max(first, last));
  lensColour = vec4(0.0);
  lensAlpha = 0.0;
}

void lensGather(vec4 colour, bool inSegment)
{
  lensAlpha += (1.0 - lensAlpha) * colour.a;
  lensColour += (inSegment ? 1.0 - lensColour.a : 0.0) * colour;
}

void lensGatherAt(vec4 colour, float t)
{
  if (t < lensSegment.y)
  {
    lensGather(colour, t >= lensSegment.x);
  }
}

// The opacity of a layer that is `times` as thick.
float lensThicker(float alpha, float times)
{
  return 1.0 - pow(max(1.0 - alpha, 1.0e-9), times);
}

// A volume that a lens reads: the rendered one, or a second one.
struct LensSource
{
  int second;
  mat4 toTexture;
  vec3 voxel;    // Its size in texture coordinates.
  vec2 toValue;  // The scale and offset from a texel to the volume's own units.
};

LensSource lensSource(LensLook look)
{
#if LENS_SECONDS
  if (look.second >= 0)
  {
    vec4 grid = lensRow(look.lens, LENS_ROW_SECOND);
    return LensSource(
      look.second, lensMatrix(look.lens, LENS_ROW_TO_SECOND), grid.xyz, vec2(grid.w, 0.0));
  }
#endif
  vec2 range = in_scalarsRange[0];
  vec2 toValue = vec2(in_volume_scale[0].r, in_volume_bias[0].r) * (range.y - range.x);
  return LensSource(-1, lensWorldToTexture, in_cellStep[0], toValue + vec2(0.0, range.x));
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
  return texture(in_volume[0], point).r;
}

float lensValue(LensSource source, vec3 point)
{
  return lensTexel(source.second, point) * source.toValue.x + source.toValue.y;
}

// The value's change over two voxels along each of the volume's axes.
vec3 lensDifferences(LensSource source, vec3 point)
{
  vec3 differences = vec3(0.0);
  for (int axis = 0; axis < 3; ++axis)
  {
    vec3 along = mat3(1.0)[axis];
    vec3 shift = along * source.voxel;
    differences += along * (lensValue(source, point + shift) - lensValue(source, point - shift));
  }
  return differences;
}

vec3 lensWorldNormal(LensSource source, vec3 differences)
{
  return (differences / source.voxel) * mat3(source.toTexture);
}

float lensVoxelsPerSample(LensSource source)
{
  return length(mat3(source.toTexture) * lensRay.step / source.voxel);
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
