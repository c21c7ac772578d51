// The one program that draws points, lines and triangles.

/** How a layer is coloured. */
export const LOOKS = { flat: 0, height: 1, plain: 2, scale: 3, stripes: 4, tint: 5 };

/** The colours of a signed scale, from −1 to 1. The legend uses them too. */
export const SCALE = [
  [0.15, 0.3, 0.78],
  [0.42, 0.68, 0.93],
  [0.92, 0.93, 0.9],
  [0.98, 0.66, 0.33],
  [0.8, 0.16, 0.17],
];

/** Stands for a missing value, since NaN is not defined in a shader. */
export const MISSING = 1e6;

export const VERTEX = `#version 300 es
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec2 uv;
layout(location = 3) in float value;
uniform mat3 turn;
uniform vec3 shift;
uniform vec2 focal;
uniform float lift, pointSize;
out vec3 seen, facing;
out vec2 place;
out float amount, known, height;

void main() {
  seen = turn * position + shift;
  facing = turn * normal;
  place = uv;
  known = float(value < ${MISSING / 2}.0);
  amount = known * value;
  height = position.z;
  // Lines and points on a surface are drawn as if a little nearer. Depth goes with 1 / z, with no far plane.
  gl_Position = vec4(focal * seen.xy, -seen.z + 0.04 * shift.z * (1.0 + lift), -seen.z);
  gl_PointSize = clamp(pointSize / -seen.z, 1.0, 14.0);
}`;

export const FRAGMENT = `#version 300 es
precision highp float;
uniform int look;
uniform bool isSurface, isPoint, isMasked;
uniform vec4 colour;
uniform vec3 shift;
uniform sampler2D mask;
in vec3 seen, facing;
in vec2 place;
in float amount, known, height;
out vec4 pixel;

const vec3 SCALE[5] = vec3[](${SCALE.map((colour) => `vec3(${colour})`)});

vec3 scaled(float x) {
  float t = 2.0 + 2.0 * clamp(x, -1.0, 0.9999);
  return mix(SCALE[int(t)], SCALE[int(t) + 1], fract(t));
}

void main() {
  vec3 eye = normalize(-seen);
  vec3 n = isSurface ? normalize(facing) * (gl_FrontFacing ? 1.0 : -1.0) : eye;
  vec3 mirrored = reflect(-eye, n);
  float phase = 34.0 * asin(clamp(mirrored.x, -1.0, 1.0));
  float stripe = clamp(0.5 + sin(phase) / (1.5 * fwidth(phase) + 1e-6), 0.0, 1.0);
  if (isMasked && texture(mask, place).a < 0.5 || isPoint && length(gl_PointCoord - 0.5) > 0.5) discard;

  vec3 base = colour.rgb;
  if (look == ${LOOKS.height}) base = mix(base, vec3(0.05, 0.78, 0.68), smoothstep(-0.25, 0.3, height)) * clamp(1.0 + 0.35 * (seen.z - shift.z), 0.65, 1.2);
  if (look == ${LOOKS.scale}) base = known > 0.01 ? scaled(amount / known) : vec3(0.55);
  if (look == ${LOOKS.stripes}) base = mix(vec3(0.17, 0.24, 0.38), vec3(0.97, 0.98, 1.0), stripe);
  if (isSurface) {
    vec3 key = normalize(vec3(-0.68, 0.5, 0.54));
    float light = 0.24 + 0.72 * max(dot(n, key), 0.0) + 0.16 * max(dot(n, normalize(vec3(0.8, -0.2, 0.5))), 0.0) + 0.2 * abs(dot(n, eye));
    float gloss = 0.2 * pow(max(dot(mirrored, key), 0.0), 14.0) + 0.16 * pow(1.0 - abs(dot(n, eye)), 3.0);
    base = look == ${LOOKS.plain} ? base * light + gloss : base * mix(1.0, light, 0.55);
  }
  if (look == ${LOOKS.tint}) base = colour.rgb;
  pixel = vec4(min(base, 1.0), 1.0) * colour.a;
}`;
