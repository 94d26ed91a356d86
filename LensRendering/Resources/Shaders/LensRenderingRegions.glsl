// Splits the ray into the regions in front of, inside and behind the lenses, and draws them in turn:
//
//   lensBegin(zStart, zEnd);
//   while (lensAdvance()) { VTK's loop; lensCollect(); }
//   g_fragColor = lensColour;

LensSpan lensSpans[LENS_COUNT];
float lensFades[LENS_COUNT];
bool lensLooksBack;     // Whether what earlier segments drew decides what this one draws.
float lensReached;      // Where the next piece starts.
vec3 lensCutNormal;     // Of the lens's face there.
bool lensAfterOwn;      // Whether the user's own rendering led up to there, unfaded.
float lensFadedAlpha;   // What the faded material so far would have had.
float lensPieceFade;
bool lensPieceInSegment;

void lensBegin(float zStart, float zEnd)
{
  lensStartRay(zStart, zEnd);
  LensSpan volume = lensVolumeSpan(lensRay);
  lensLooksBack = false;
  for (int lens = 0; lens < LENS_COUNT; ++lens)
  {
    LensSpan span = lensShapeSpan(lens, lensRay);
    // Only the part of a lens that is in the volume, and before the camera, hides anything.
    bool hit = lensIsDrawn && max(span.from, max(volume.from, lensOpen.x)) < min(span.to, volume.to);
    vec4 regions = lensRow(lens, LENS_ROW_REGIONS);  // Front, behind, replace, occlusion depth.
    bool fades = hit && int(regions.x) == LENS_FRONT_FADE;
    lensSpans[lens] = span;
    lensSpans[lens].to = hit ? span.to : span.from;
    lensFades[lens] = 1.0;
#if LENS_OCCLUSION
    if (fades)
    {
      lensFades[lens] = lensFadeBefore(span.from, regions.w);
    }
#endif
    lensLooksBack = lensLooksBack || fades || (hit && regions.z > 0.0);
  }
  lensReached = -LENS_FAR;
  lensCutNormal = vec3(0.0);
  lensAfterOwn = true;
  lensFadedAlpha = 0.0;
}

// Takes the next piece of the ray. Returns its lens, and how much of its opacity it keeps.
int lensTakePiece(out LensSpan piece, out float fade)
{
  float from = lensReached;
  piece = LensSpan(from, LENS_FAR, lensCutNormal, vec3(0.0));
  fade = 1.0;
  int owner = LENS_OUTSIDE;
  bool replaced = false;
  for (int lens = LENS_COUNT - 1; lens >= 0; --lens)  // Where lenses overlap, the last one wins.
  {
    LensSpan span = lensSpans[lens];
    vec4 regions = lensRow(lens, LENS_ROW_REGIONS);
    if (span.from < span.to && owner == LENS_OUTSIDE)
    {
      bool before = from < span.from;
      float end = before ? span.from : span.to;
      if (from < end && end < piece.to)
      {
        piece.to = end;
        piece.toNormal = before ? span.fromNormal : span.toNormal;
      }
      float kept = before ? (int(regions.x) == LENS_FRONT_HIDE ? 0.0 : lensFades[lens]) : regions.y;
      fade = min(fade, kept);
      owner = !before && from < span.to ? lens : owner;
      replaced = replaced || (regions.z > 0.0 && (from == span.from || from == span.to));
    }
  }
  fade = owner == LENS_OUTSIDE ? fade : 1.0;
  // Replacing: the nearest region that draws anything has the pixel to itself.
  if (replaced && lensAlpha > 1.0 / 255.0)
  {
    fade = 0.0;
    piece.to = LENS_FAR;
  }
  return owner;
}

// Prepares VTK's loop for a piece of the user's own rendering. False if it has no samples.
bool lensStartOwn(LensLook look, inout LensSpan piece, float fade)
{
  float first = max(ceil(piece.from), lensLooksBack && lensSegment.x > 0.0 ? 0.0 : lensSamples.x);
  lensPieceInSegment = first >= lensSamples.x;
  if (!lensPieceInSegment)
  {
    piece.to = min(piece.to, lensSamples.x - 0.5);
  }
  float last = min(ceil(piece.to) - 1.0, lensSamples.y);
  if (first > last)
  {
    return false;
  }
  bool isShaded = lensRow(LENS_OUTSIDE, LENS_ROW_TABLE).w > 0.0;
  bool isCut = isShaded && !lensAfterOwn && piece.from > max(lensVisible.from, first - 1.0);
  g_fragColor = vec4(0.0);
  if (isCut)
  {
    g_fragColor = lensCap(piece);
  }
  lensPieceFade = fade;
  lensAimLoop(first, last, look.stride);
  return true;
}

// Takes what VTK's loop drew. Faded pieces add up as if they had been faded as one.
void lensCollect()
{
  g_dirStep = lensSampleStep;
  float kept = 1.0;
  if (lensPieceFade < 1.0)
  {
    kept = lensPieceFade * (1.0 - lensFadedAlpha) / (1.0 - lensPieceFade * lensFadedAlpha);
    lensFadedAlpha += (1.0 - lensFadedAlpha) * g_fragColor.a;
  }
  lensGather(kept * g_fragColor, lensPieceInSegment);
}

// Draws pieces until one is for VTK's loop. False at the end of the ray.
bool lensAdvance()
{
  bool forLoop = false;
  float end = max(lensSamples.y + 0.5, min(lensVisible.to, lensSegment.y));
  while (!forLoop && lensReached < end && lensAlpha < LENS_OPAQUE)
  {
    LensSpan piece;
    float fade;
    LensLook look = lensLook(lensTakePiece(piece, fade));
    int style = !lensIsDrawn ? LENS_STYLE_SAME : fade > 0.0 ? look.style : LENS_STYLE_CARVE;
    if (style == LENS_STYLE_SAME)
    {
      forLoop = lensStartOwn(look, piece, fade);
    }
#if LENS_SURFACES
    if (style == LENS_STYLE_ISOSURFACE || style == LENS_STYLE_TOON || style == LENS_STYLE_SHELL)
    {
      lensDrawSurfaces(look, piece, fade);
    }
#endif
#if LENS_DIRECT
    if (style == LENS_STYLE_DIRECT)
    {
      lensDrawDirect(look, piece);
    }
#endif
#if LENS_MIP
    if (style == LENS_STYLE_MIP)
    {
      lensDrawMaximum(look, piece);
    }
#endif
    lensAfterOwn = style == LENS_STYLE_SAME && (fade == 1.0 || piece.to == lensSamples.x - 0.5);
    lensReached = piece.to;
    lensCutNormal = piece.toNormal;
  }
  return forLoop;
}
