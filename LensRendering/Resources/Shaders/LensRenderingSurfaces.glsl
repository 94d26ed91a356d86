// The isosurface, toon and shell styles, and their outlines.

#if LENS_SURFACES

const float LENS_SURFACE_STEP = 0.5;  // Voxels.

// The ray of the pixel that lies `pixels` to the right and above.
LensLine lensRayBeside(vec2 pixels)
{
  vec2 zoom = vec2(in_projectionMatrix[0][0], in_projectionMatrix[1][1]);
  vec3 shift = mat3(in_inverseModelViewMatrix) * vec3(2.0 * pixels * in_inverseWindowSize / zoom, 0);
  mat4 toClip = in_projectionMatrix * in_modelViewMatrix;
  return LensLine(lensRay.origin + shift * (toClip * vec4(lensRay.origin, 1.0)).w,
    lensRay.step + shift * (toClip * vec4(lensRay.step, 0.0)).w);
}

// Whether another ray meets the object within this lens. It nearly always does, and just behind
// `hint`, so the search starts there and wraps around.
bool lensMeets(int lens, LensSource source, LensLine world, float iso, float hint)
{
  LensSpan visible = lensVisibleSpan(world);
  LensSpan span = lensWithin(source, world, lensOverlap(lensShapeSpan(lens, world), visible));
#if LENS_COUNT > 1
  vec2 taken[LENS_COUNT];  // By the lenses that win over this one.
  for (int other = 1; other < LENS_COUNT; ++other)
  {
    LensSpan theirs = lensShapeSpan(other, world);
    taken[other] = other > lens ? vec2(theirs.from, theirs.to) : vec2(0.0);
  }
#endif
  LensLine line = lensMoved(source.toTexture, world);
  // The very samples that the ray's own pixel takes. Any others would leave gaps in the outline.
  float step = lensStep(source, line, LENS_SURFACE_STEP);
  float first = floor((span.from - visible.from) / step);
  float count = span.from < span.to ? ceil((span.to - visible.from) / step) - first + 1.0 : 0.0;
  float index = max(min(ceil((hint - visible.from) / step) + 1.0 - first, count - 1.0), 0.0);
  bool met = false;
  for (float tried = 0.0; tried < count && !met; ++tried)
  {
    float t = clamp(visible.from + (first + index) * step, span.from, span.to);
    met = lensValue(source, lensPoint(line, t)) >= iso;
#if LENS_COUNT > 1
    for (int other = 1; other < LENS_COUNT; ++other)
    {
      met = met && (t <= taken[other].x || t >= taken[other].y);
    }
#endif
    index = index + 1.0 < count ? index + 1.0 : 0.0;
  }
  return met;
}

// A pixel of an object is on its outline if one of its four neighbours misses the object.
bool lensOnOutline(int lens, LensSource source, float iso, float t, float width)
{
  bool inner = true;
  vec2 pixels = vec2(width, 0.0);
  for (int side = 0; side < 4 && inner; ++side)
  {
    inner = lensMeets(lens, source, lensRayBeside(pixels), iso, t);
    pixels = vec2(-pixels.y, pixels.x);
  }
  return !inner;
}

// Draws the opaque object, and before it every face of the shell, if the style has one.
void lensDrawSurfaces(LensLook look, LensSpan piece, float fade)
{
  LensSource source = lensSource(look);
  LensSpan span = lensWithin(source, lensRay, lensOverlap(piece, lensVisible));
  LensLine line = lensMoved(source.toTexture, lensRay);
  float step = lensStep(source, line, look.stride * LENS_SURFACE_STEP);
  vec4 object = lensRow(look.lens, LENS_ROW_OBJECT);  // Colour and isovalue, as is the shell.
  vec4 shell = look.style == LENS_STYLE_SHELL ? lensRow(look.lens, LENS_ROW_SHELL) : object;
  vec4 outline = lensRow(look.lens, LENS_ROW_OUTLINE);             // Colour and width.
  vec4 shellOutline = lensRow(look.lens, LENS_ROW_SHELL_OUTLINE);  // Colour and the shell's opacity.
  vec4 colourBefore = lensColour;

  vec2 ahead = vec2(span.from, lensValue(source, lensPoint(line, span.from)));
  vec2 behind = ahead;
  float next = lensVisible.from + ceil((span.from - lensVisible.from) / step) * step;
  bool inShell = false;
  bool shellSeen = false;
  bool going = span.from < span.to;
  while (going)
  {
    float low = inShell ? shell.w : source.lowest;
    float high = inShell ? object.w : shell.w;
    while (ahead.y >= low && ahead.y < high && ahead.x < span.to)
    {
      behind = ahead;
      ahead.x = min(next, span.to);
      ahead.y = lensValue(source, lensPoint(line, ahead.x));
      next += step;
    }
    going = ahead.y < low || ahead.y >= high;
    if (going)
    {
      bool isObject = ahead.y >= high && high >= object.w;
      bool isCut = ahead.x == behind.x;
      vec4 surface = isObject ? object : shell;
      float t = lensCrossing(source, line, behind, ahead, surface.w);
      vec3 normal = lensWorldNormal(source, lensDifferences(source, lensPoint(line, t)));
      normal = isCut ? lensTurnedToViewer(span.fromNormal) : ahead.y >= high ? -normal : normal;
      vec3 lit = look.style == LENS_STYLE_TOON ? lensToon(surface.rgb, normal)
        : isCut ? lensCutFace(surface.rgb, normal) : lensShaded(surface.rgb, normal);
      float alpha = isObject ? fade : isCut ? 0.0 : shellOutline.w;
      going = !isObject;
      if (outline.w > 0.0 && (isObject || !shellSeen) &&
        lensOnOutline(look.lens, source, surface.w, t, outline.w))
      {
        lensColour = colourBefore;  // The shell does not tint an outline.
        lit = isObject ? outline.rgb : shellOutline.rgb;
        alpha = 1.0;
        going = false;
      }
      lensGatherAt(vec4(lit, 1.0) * alpha, t);
      inShell = !inShell;
      shellSeen = true;
    }
  }
}

#endif
