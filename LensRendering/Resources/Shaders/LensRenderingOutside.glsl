// The user's own rendering, which VTK's loop draws a piece at a time.

vec3 lensSampleStep;  // VTK's own step, while g_dirStep is stretched.
float lensWeight;     // The number of samples that each one stands for.

// The user's opacity for one sample, and the position in the user's tables.
vec2 lensOwnOpacity(vec3 point)
{
  float scalar = textureLod(in_volume[0], point, 0.0).r * in_volume_scale[0].r + in_volume_bias[0].r;
  return vec2(computeOpacity(vec4(scalar)), scalar);
}

// Lights the face where a lens cuts into dense material, which VTK would shade dark.
vec4 lensCap(LensSpan piece)
{
  g_dataPos = g_rayOrigin + piece.from * g_dirStep;
  vec2 own = lensOwnOpacity(g_dataPos);
  float alpha = own.x;
#ifdef LENS_GRADIENT_OPACITY
  alpha *= computeGradientOpacity(computeGradient(g_dataPos, 0, in_volume[0], 0));
#endif
  alpha = smoothstep(0.04, 0.25, lensThicker(alpha, 1.0 / in_sampleDistance));
  vec3 colour = textureLod(in_colorTransferFunc_0[0], vec2(own.y, 0.0), 0.0).rgb;
  return vec4(lensCutFace(colour, piece.fromNormal), 1.0) * alpha;
}

// Sets VTK's loop to stand for the samples `first` to `last` with one in every `stride`.
void lensAimLoop(float first, float last, float stride)
{
  float count = ceil((last - first + 1.0) / stride);
  lensWeight = stride > 1.0 ? (last - first + 1.0) / count : 1.0;
  lensSampleStep = g_dirStep;
  g_dataPos = g_rayOrigin + (first + 0.5 * (lensWeight - 1.0)) * g_dirStep;
  g_dirStep *= lensWeight;
  g_currentT = 0.0;
  g_terminatePointMax = count - 1.0;
}

// Blends VTK's last sample again, onto the colour before it, with its opacity corrected.
void lensReweigh(vec4 before)
{
#if LENS_COARSE
  if (lensWeight > 1.0 && g_fragColor.a > before.a)
  {
    float gain = lensThicker(g_srcColor.a, lensWeight) / g_srcColor.a;
    g_fragColor = before + gain * (g_fragColor - before);
  }
#endif
}

#if LENS_OCCLUSION

const float LENS_MOST_TRANSPARENT = 0.85;  // A ghost stays, to show what was there.
const float LENS_MATERIAL = 0.01;          // The least opacity of a voxel that counts as material.

// Whether the outside shows anything at this point of the ray.
bool lensIsMaterial(LensLook look, float t)
{
  vec3 point = g_rayOrigin + t * g_dirStep;
  if (look.style == LENS_STYLE_SAME)
  {
    return lensOwnOpacity(point).x > LENS_MATERIAL * in_sampleDistance;
  }
  return lensValue(lensSource(look), point) >= lensRow(LENS_OUTSIDE, LENS_ROW_OBJECT).w;
}

// The share of its opacity that the outside keeps in front of `entry`. Transparency grows in
// proportion to the material there, until that is `depth` mm thick.
float lensFadeBefore(float entry, float depth)
{
  LensLook look = lensLook(LENS_OUTSIDE);
  float step = 0.7 / in_sampleDistance;
  float end = min(entry, lensVisible.to);
  float enough = depth / length(lensRay.step);
  float amount = 0.0;
  bool before = lensIsMaterial(look, lensVisible.from);
  for (float t = lensVisible.from; t < end && amount < enough; t += step)
  {
    float thickness = min(step, end - t);
    bool after = lensIsMaterial(look, t + thickness);
    // Where in this step the material starts or ends. Whole steps would show as bands.
    float edge = 0.5 * thickness;
    for (float move = 0.25; before != after && move > 0.03; move *= 0.5)
    {
      edge += (lensIsMaterial(look, t + edge) == before ? move : -move) * thickness;
    }
    amount += (before ? edge : 0.0) + (after ? thickness - edge : 0.0);
    before = after;
  }
  return 1.0 - LENS_MOST_TRANSPARENT * min(amount / enough, 1.0);
}

#endif
