// Where a direction lies in one eye's picture: (u, v) from the top left. +X is right, +Y up and -Z ahead.
// player/media/projections.py has the same formulas, and player/media/geometry.py explains the parameters.

const float PI = 3.14159265358979;
const vec2 OUTSIDE = vec2(-1.0);

uniform vec4 geometry[5];

#define TO_STORED mat2(geometry[0])    // the quarter turns and mirroring with which the picture is stored
#define WINDOW_WIDTH geometry[1].x
#define WINDOW_TOP geometry[1].y
#define WINDOW_HEIGHT geometry[1].z
#define PADDING geometry[2].xy
#define SIDE_FACE geometry[2].z
#define FACE_OVERLAP geometry[2].w
#define LENS_ANGLE geometry[3].x
#define BLEND_ANGLE geometry[3].y
#define LENS_TURN geometry[3].zw       // a cosine and a sine
#define LENS_CIRCLE geometry[4]        // centre and radii

// Where two lenses meet, a second pass (BLENDED) is drawn over the first with the opacity that `locate` sets.
float opacity = 1.0;

// atan(y, x), but defined at the poles, where both are 0.
float angle(float y, float x) {
    return atan(y, abs(x) < 1e-12 ? 1e-12 : x);
}

vec2 stored(vec2 uv) {
    return 0.5 + TO_STORED * (uv - 0.5);
}

#if EQUIRECT || HALF || CYLINDER || FLAT

vec2 locate(vec3 d) {
#if FLAT
    vec2 place = d.xy / max(-d.z, 1e-6);
#elif CYLINDER
    vec2 place = vec2(angle(d.x, -d.z), d.y / max(length(d.xz), 1e-6));
#else
    vec2 place = vec2(angle(d.x, -d.z), angle(d.y, length(d.xz)));
#endif
    return vec2(0.5 + place.x / WINDOW_WIDTH, (WINDOW_TOP - place.y) / WINDOW_HEIGHT);
}

#elif FISHEYE || DUAL_FISHEYE

// Equidistant: the distance from the circle's centre is proportional to the angle from the lens's axis.
vec2 locate(vec3 d) {
#if BLENDED
    d.xz = -d.xz;
#endif
    float off_axis = max(length(d.xy), 1e-12);
    float from_axis = angle(off_axis, -d.z);
    float radius = 2.0 * from_axis / LENS_ANGLE;
#if BLENDED
    opacity = clamp(0.5 + (0.5 * PI - from_axis) / (2.0 * BLEND_ANGLE), 0.0, 1.0);
#endif
    vec2 upright = d.xy * (radius / off_axis);
    vec2 turned = vec2(dot(upright, LENS_TURN), dot(upright, vec2(LENS_TURN.y, -LENS_TURN.x)));
    return radius > 1.0 ? OUTSIDE : LENS_CIRCLE.xy + LENS_CIRCLE.zw * turned;
}

#elif MESH

in vec2 mesh_place;

vec2 locate(vec3 d) {
    return clamp(mesh_place, 0.0, 1.0);
}

#else

// The part of the stored picture that `locate` found. Samples stay inside it, because the face beside it in
// the frame is elsewhere on the cube.
vec4 face_bounds;

void keep_within(vec4 bounds) {
    vec2 one = stored(bounds.xy), other = stored(bounds.zw);
    face_bounds = vec4(min(one, other), max(one, other));
}

// xy: from -1 to 1 across and down a face. zw: its column and row in the frame.
vec4 face_of(vec3 d) {
    vec3 a = abs(d);
#if CUBEMAP
    // Right, left, up; down, front, back.
    if (a.x >= a.y && a.x >= a.z) return vec4(d.z / d.x, -d.y / a.x, d.x > 0.0 ? 0.0 : 1.0, 0.0);
    if (a.y >= a.z) return vec4(d.x / a.y, -d.z / d.y, d.y > 0.0 ? vec2(2.0, 0.0) : vec2(0.0, 1.0));
    return vec4(-d.x / d.z, -d.y / a.z, d.z < 0.0 ? 1.0 : 2.0, 1.0);
#else
    // Left, front, right; then down, back and up, lying on their sides.
    if (a.x >= a.y && a.x >= a.z) return vec4(d.z / d.x, -d.y / a.x, d.x > 0.0 ? 2.0 : 0.0, 0.0);
    if (a.y >= a.z) return vec4(-d.z / d.y, -d.x / a.y, d.y > 0.0 ? 2.0 : 0.0, 1.0);
    return d.z < 0.0 ? vec4(d.x / a.z, -d.y / a.z, 1.0, 0.0) : vec4(d.y / a.z, -d.x / a.z, 1.0, 1.0);
#endif
}

vec2 locate(vec3 d) {
    vec4 face = face_of(d);
#if CUBEMAP
    vec4 cell = (face.zwzw + vec4(0.0, 0.0, 1.0, 1.0)) / vec4(3.0, 2.0, 3.0, 2.0);
    vec2 place = face.xy * 0.5 + 0.5;
#else
    // Each row is one unbroken strip of three faces.
    vec4 cell = vec4(0.0, face.w * 0.5, 1.0, face.w * 0.5 + 0.5);
    vec2 place = atan(face.xy) * (2.0 / PI) + 0.5;
    // In GoPro's files the two halves of an outer face overlap. The first pass reads the left one.
    float in_side = place.x * (1.0 - FACE_OVERLAP) + float(BLENDED) * FACE_OVERLAP;
#if BLENDED
    opacity = face.z == 1.0 ? 0.0 : clamp((in_side - 0.5) / FACE_OVERLAP, 0.0, 1.0);
#endif
    place.x = face.z == 1.0
        ? mix(SIDE_FACE, 1.0 - SIDE_FACE, place.x)
        : 0.5 * face.z * (1.0 - SIDE_FACE) + in_side * SIDE_FACE;
#endif
    keep_within(cell);
    return mix(cell.xy + PADDING, cell.zw - PADDING, place);
}

#endif
