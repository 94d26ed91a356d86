// Lighting, by one light above and to the left of the camera.

// For a normal of unknown sign. Near a silhouette this can turn a true normal over, into the light.
vec3 lensTurnedToViewer(vec3 normal)
{
  return faceforward(normal, lensRay.step, normal);
}

// How squarely the light, and the viewer, face a surface.
vec2 lensFacing(vec3 normal)
{
  vec3 toViewer = -normalize(lensRay.step);
  vec3 unit = dot(normal, normal) > 1.0e-30 ? normalize(normal) : toViewer;
  vec3 toLight = normalize(toViewer + mat3(in_inverseModelViewMatrix) * vec3(-0.3, 0.4, 0.0));
  return max(vec2(dot(unit, toLight), dot(unit, normalize(toLight + toViewer))), 0.0);
}

vec3 lensShaded(vec3 colour, vec3 normal)
{
  vec2 facing = lensFacing(normal);
  return min(colour * (0.25 + 0.75 * facing.x) + 0.15 * pow(facing.y, 32.0), 1.0);
}

// Three flat tones that run from warm to cool, after Gooch et al.
vec3 lensToon(vec3 colour, vec3 normal)
{
  float facing = lensFacing(normal).x;
  vec3 tone = facing > 0.4 ? vec3(0.78, 0.76, 0.8) : vec3(0.5, 0.5, 0.62);
  return colour * (facing > 0.75 ? vec3(1.0) : tone);
}

// A cut has no gradient to be lit by. It stays bright, with enough relief to show the lens's shape.
vec3 lensCutFace(vec3 colour, vec3 normal)
{
  return colour * (0.6 + 0.35 * lensFacing(lensTurnedToViewer(normal)).x);
}
