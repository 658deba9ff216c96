// For a file that brings its own mesh: each corner carries its place in the picture.
layout(location = 0) in vec3 position;
layout(location = 1) in vec2 place;

uniform mat3 to_clip;

out vec2 mesh_place;

const float NEAR = 0.001;

void main() {
    vec3 clip = to_clip * position;
    gl_Position = vec4(clip.xy, clip.z - 2.0 * NEAR, clip.z);
    mesh_place = place;
    set_flat_values(vec4(0.0));
}
