// The controllers' rays, each a strip that faces the eye. Lengths are in metres.
uniform mat3 to_clip;
uniform vec4 eye;
uniform vec4 beams[3 * MOST_BEAMS];  // origin and length; direction, and 1 if it fades; colour

out vec2 place;  // across, in half widths, and along, from 0 to 1
flat out vec4 tint;
flat out float fading;

const float NEAR = 0.001, HALF_WIDTH = 0.002;
// The strip is wider than the ray, which leaves room to smooth its edges.
const float REACH = 1.5;
const vec2 CORNERS[6] = vec2[](vec2(-1, 0), vec2(1, 0), vec2(-1, 1), vec2(-1, 1), vec2(1, 0), vec2(1, 1));

void main() {
    int first = 3 * (gl_VertexID / 6);
    vec3 start = beams[first].xyz - eye.xyz, direction = beams[first + 1].xyz;
    vec3 across = cross(direction, start);
    place = CORNERS[gl_VertexID % 6] * vec2(REACH, 1.0);
    tint = beams[first + 2];
    fading = beams[first + 1].w;
    across *= place.x * HALF_WIDTH / max(length(across), 1e-6);
    vec3 clip = to_clip * (start + across + place.y * beams[first].w * direction);
    gl_Position = vec4(clip.xy, clip.z - 2.0 * NEAR, clip.z);
}
