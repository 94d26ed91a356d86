// The styles that have a transfer function of their own: direct and maximum intensity.

#if LENS_DIRECT || LENS_MIP

// 0 at the low end of the lens's transfer function, and 1 at its high end.
float lensShare(vec4 table, float value)
{
  return clamp((value - table.x) / lensNonZero(table.y - table.x), 0.0, 1.0);
}

// The colour and the opacity of one voxel.
vec4 lensLookUp(int lens, float share)
{
  vec2 texel = vec2(share * (LENS_TABLE_SIZE - 1), lens) + 0.5;
  return textureLod(lensTextures[0], vec3(texel / vec2(LENS_TABLE_SIZE, LENS_COUNT), 0.5), 0.0);
}

#endif

#if LENS_DIRECT

const float LENS_DIRECT_STEP = 0.3;  // Voxels.

void lensDrawDirect(LensLook look, LensSpan piece)
{
  LensSource source = lensSource(look);
  LensLine line = lensMoved(source.toTexture, lensRay);
  vec4 table = lensRow(look.lens, LENS_ROW_TABLE);  // Low, high, 1 / unit distance, shading.
  float voxels = lensVoxelsPerSample(source, line);

  // A volume property on the rendered volume keeps VTK's samples, to join the outside seamlessly.
  bool ownSamples = source.second >= 0 || lensRow(look.lens, LENS_ROW_LOOK).w > 0.0;
  float step = 1.0;
  vec2 range = vec2(max(ceil(piece.from), 0.0), min(ceil(piece.to), lensSamples.y + 1.0)) - 0.5;
  float segmentStart = lensSamples.x;
  if (ownSamples)
  {
    LensSpan span = lensWithin(source, lensRay, lensOverlap(piece, lensVisible));
    step = lensStep(source, line, LENS_DIRECT_STEP);
    range = vec2(span.from, min(span.to, lensSegment.y));
    segmentStart = lensSegment.x;
  }

  bool wasClear = false;
  vec2 behind = vec2(0.0);
  for (float from = range.x; from < range.y && lensAlpha < LENS_OPAQUE; from += step)
  {
    float thickness = min(step, range.y - from);
    float t = from + 0.5 * thickness;
    vec3 point = lensPoint(line, t);
    float value = lensValue(source, point);
    // Start again where the window does. A hard edge between samples would show as rings.
    if (wasClear && value >= table.x)
    {
      from = lensCrossing(source, line, behind, vec2(t, value), table.x);
      thickness = min(step, range.y - from);
      t = from + 0.5 * thickness;
      point = lensPoint(line, t);
      value = lensValue(source, point);
    }
    wasClear = ownSamples && value < table.x;
    behind = vec2(t, value);
    vec4 colour = lensLookUp(look.lens, lensShare(table, value));
    if (colour.a > 0.0)
    {
      // Neither a cut nor even material has a surface, and lighting their noise would speckle them.
      if (table.w > 0.0 && (t - range.x) * voxels > 1.0)
      {
        vec3 differences = lensDifferences(source, point);
        float edge = smoothstep(0.0, 0.15, length(differences) / lensNonZero(table.y - table.x));
        vec3 lit = lensShaded(colour.rgb, lensTurnedToViewer(lensWorldNormal(source, differences)));
        colour.rgb = mix(colour.rgb, lit, 0.7 * edge);
      }
      float alpha = lensThicker(colour.a, thickness * voxels * table.z);
      lensGather(vec4(colour.rgb, 1.0) * alpha, t >= segmentStart);
    }
  }
}

#endif

#if LENS_MIP

const float LENS_MIP_STEP = 0.4;  // Voxels.

// The greatest value's colour, at that value's depth. It fades out in the window's lowest fifth.
void lensDrawMaximum(LensLook look, LensSpan piece)
{
  LensSource source = lensSource(look);
  LensSpan span = lensWithin(source, lensRay, lensOverlap(piece, lensVisible));
  LensLine line = lensMoved(source.toTexture, lensRay);
  float step = lensStep(source, line, LENS_MIP_STEP);
  vec2 greatest = vec2(span.from, -3.0e38);
  for (float next = span.from; next < span.to + step && span.from < span.to; next += step)
  {
    vec2 here = vec2(min(next, span.to), 0.0);
    here.y = lensValue(source, lensPoint(line, here.x));
    greatest = here.y > greatest.y ? here : greatest;
  }
  float share = lensShare(lensRow(look.lens, LENS_ROW_TABLE), greatest.y);
  lensGatherAt(vec4(lensLookUp(look.lens, share).rgb, 1.0) * smoothstep(0.0, 0.2, share), greatest.x);
}

#endif
