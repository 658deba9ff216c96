uniform vec4 filtering;

#define PIXEL_SIZE filtering.xy        // in (u, v), of the pixel on the view's axis
#define SHARP_TEXELS filtering.z       // a pixel that covers no more than this is not averaged

// All that changes from one set of textures to the next is in one array, so that one call sets it. For tiles,
// (u, v) here count from the tile's own top left corner.
uniform vec4 settings[10];

#define BOUNDS settings[0]             // left, top, right and bottom of the (u, v) to draw
#define TO_RED settings[1]             // from (Y, U, V, 1)
#define TO_GREEN settings[2]
#define TO_BLUE settings[3]
#define FRAME_SIZE settings[4].xy      // of one eye's whole frame, in luma texels
#define DIFFERENCES int(settings[5].x)
#define NO_DIFFERENCE settings[5].y
#define HIGHEST_SAMPLE settings[5].z
#define BASE_LUMA_MAP settings[6]      // scale and offset from (u, v) to texture coordinates
#define BASE_CHROMA_MAP settings[7]
#define DIFFERENCE_LUMA_MAP settings[8]
#define DIFFERENCE_CHROMA_MAP settings[9]
