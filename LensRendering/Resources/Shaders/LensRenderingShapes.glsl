// Where a line enters and leaves convex shapes.

// The points origin + t * step. All lines of a pixel share t, which counts VTK's samples.
struct LensLine
{
  vec3 origin;
  vec3 step;
};

// A range of t, empty if from >= to. The normals at its ends have any length and sign.
struct LensSpan
{
  float from;
  float to;
  vec3 fromNormal;
  vec3 toNormal;
};

vec3 lensPoint(LensLine line, float t)
{
  return line.origin + t * line.step;
}

LensLine lensMoved(mat4 matrix, LensLine line)
{
  return LensLine((matrix * vec4(line.origin, 1.0)).xyz, mat3(matrix) * line.step);
}

// For a span that was found after moving a world line by this matrix.
LensSpan lensWithWorldNormals(LensSpan span, mat4 matrix)
{
  return LensSpan(span.from, span.to, span.fromNormal * mat3(matrix), span.toNormal * mat3(matrix));
}

LensSpan lensOverlap(LensSpan a, LensSpan b)
{
  return LensSpan(max(a.from, b.from), min(a.to, b.to),
    a.from > b.from ? a.fromNormal : b.fromNormal, a.to < b.to ? a.toNormal : b.toNormal);
}

float lensNonZero(float x)
{
  return abs(x) < 1.0e-12 ? 1.0e-12 : x;
}

// Where dot(plane.xyz, point) <= plane.w.
LensSpan lensHalfSpace(LensLine line, vec4 plane)
{
  float speed = lensNonZero(dot(plane.xyz, line.step));
  float t = (plane.w - dot(plane.xyz, line.origin)) / speed;
  return LensSpan(speed < 0.0 ? t : -LENS_FAR, speed < 0.0 ? LENS_FAR : t, plane.xyz, plane.xyz);
}

LensSpan lensSlab(LensLine line, vec3 axis, float low, float high)
{
  vec2 t = (vec2(low, high) - dot(axis, line.origin)) / lensNonZero(dot(axis, line.step));
  return LensSpan(min(t.x, t.y), max(t.x, t.y), axis, axis);
}

LensSpan lensBox(LensLine line, vec3 low, vec3 high)
{
  return lensOverlap(lensSlab(line, vec3(1, 0, 0), low.x, high.x),
    lensOverlap(lensSlab(line, vec3(0, 1, 0), low.y, high.y),
      lensSlab(line, vec3(0, 0, 1), low.z, high.z)));
}

// The unit ball, or the endless unit cylinder if one of `axes` is 0.
LensSpan lensRound(LensLine line, vec3 axes)
{
  LensLine seen = LensLine(line.origin * axes, line.step * axes);
  float speed = max(dot(seen.step, seen.step), 1.0e-20);
  float middle = -dot(seen.origin, seen.step) / speed;
  vec3 nearest = lensPoint(seen, middle);
  float reach = sqrt(max(1.0 - dot(nearest, nearest), 0.0) / speed);
  return LensSpan(
    middle - reach, middle + reach, nearest - reach * seen.step, nearest + reach * seen.step);
}

// Every shape fills the cube from -1 to 1 of its own space.
LensSpan lensShapeSpan(int lens, LensLine world)
{
  mat4 toUnit = lensMatrix(lens, LENS_ROW_TO_UNIT);
  LensLine line = lensMoved(toUnit, world);
  ivec4 shape = ivec4(lensRow(lens, LENS_ROW_SHAPE));  // Kind, first plane, number of planes.
  LensSpan span = lensBox(line, vec3(-1.0), vec3(1.0));
  if (shape.x != LENS_SHAPE_BOX && shape.x != LENS_SHAPE_HULL)
  {
    span = lensOverlap(span, lensRound(line, vec3(1, 1, shape.x == LENS_SHAPE_CYLINDER ? 0 : 1)));
  }
#if LENS_HULLS
  for (int plane = 0; plane < shape.z && span.from < span.to; ++plane)
  {
    span = lensOverlap(span, lensHalfSpace(line, lensRow(LENS_OUTSIDE + 1, shape.y + plane)));
  }
#endif
  return lensWithWorldNormals(span, toUnit);
}
