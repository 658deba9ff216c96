// Makes its own vertices: one triangle over the whole view, or a grid of them for each rectangle of the sphere.
// player/render/patches.py explains the values.

#if PATCHED

uniform mat3 to_clip;
uniform vec4 grid;          // the columns and rows of each patch, and how far it reaches past its rectangle
uniform vec4 patches[216];  // each one's rectangle in (u, v); for a tile, all of `edges` and then `widened`

const int STRIDE = 1 + 5 * TILED;

const float PI = 3.14159265358979, NEAR = 0.001;

void main() {
    ivec2 size = ivec2(grid.xy);
    int cell = gl_VertexID / 6, first = cell / (size.x * size.y) * STRIDE;
    // The two triangles of a cell share its second and third corners.
    int corner = gl_VertexID % 6 - 2 * (gl_VertexID % 6 / 3);
    vec2 place = vec2(cell % size.x + corner % 2, cell / size.x % size.y + corner / 2) / grid.xy;
    vec2 uv = mix(patches[first].xy - grid.zw, patches[first].zw + grid.zw, place);
    float yaw = (uv.x - 0.5) * 2.0 * PI, pitch = (0.5 - uv.y) * PI;
    vec3 clip = to_clip * vec3(sin(yaw) * cos(pitch), sin(pitch), -cos(yaw) * cos(pitch));
    gl_Position = vec4(clip.xy, clip.z - 2.0 * NEAR, clip.z);
#if TILED
    for (int i = 0; i < 5; i++) edges[i] = patches[first + i];
    set_flat_values(patches[first + 5]);
#else
    set_flat_values(vec4(0.0));
#endif
}

#else

void main() {
    gl_Position = vec4(4.0 * vec2(gl_VertexID & 1, gl_VertexID >> 1) - 1.0, 0.0, 1.0);
    set_flat_values(vec4(0.0));
}

#endif
