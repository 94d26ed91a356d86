// The pixel's ray: its limits, and the colour that it gathers.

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
