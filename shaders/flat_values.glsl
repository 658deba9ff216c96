// Values that are the same for a whole triangle, which the vertex shader hands to the fragment shader. A software
// rasteriser reads these faster than uniforms, and so draws a fifth sooner. OpenGL 3.3 promises room for 15 vectors.

#if VERTEX_STAGE
#define FLAT_VALUE flat out
#else
#define FLAT_VALUE flat in
#endif

FLAT_VALUE mat3 pixel_to_ray;
FLAT_VALUE vec4 drawn_bounds;
FLAT_VALUE vec4 to_red, to_green, to_blue;
FLAT_VALUE vec4 base_luma_map, base_chroma_map;
#if TILED
FLAT_VALUE vec4 edges[5];

// Sides are in the order left, top, right, bottom. Corners go clockwise from the top left.
#define TILE edges[0]                  // its sides, in (u, v)
#define FADES_IN edges[1]              // 1 where it fades in over a neighbour that is already drawn
#define CLEAR_AT_SIDES edges[2]        // how much of the backdrop shows there
#define CLEAR_AT_CORNERS edges[3]
#define CLEAR_INSIDE edges[4].x
#define SLOT edges[4].y                // its slice of the textures
#else
#define SLOT 0.0
#endif

#if VERTEX_STAGE

uniform mat3 to_ray;

// Neighbours both draw the pixels this near their border, so that rounding leaves none undrawn.
const float OVERLAP = 1e-5;

// `widened` is 1 for each side at which a tile is drawn half a texel wider.
void set_flat_values(vec4 widened) {
    pixel_to_ray = to_ray;
    drawn_bounds = BOUNDS + vec4(-1.0, -1.0, 1.0, 1.0) * (OVERLAP + widened * 0.5 / FRAME_SIZE.xyxy);
    to_red = TO_RED;
    to_green = TO_GREEN;
    to_blue = TO_BLUE;
    base_luma_map = BASE_LUMA_MAP;
    base_chroma_map = BASE_CHROMA_MAP;
}

#endif
