// Reads Y, U and V at a place in the frame, averaged over the pixel where that covers several texels.
// In NV12 and P010, U and V are the two channels of one plane.

vec2 tap(sampler2DArray plane, vec4 map, vec2 at, float slice) {
#if CUBEMAP || EAC
    vec2 half_texel = 0.5 / vec2(textureSize(plane, 0).xy);
    vec4 inside = face_bounds * map.xyxy + map.zwzw;
    at = clamp(at, inside.xy + half_texel, inside.zw - half_texel);
#endif
    return textureLod(plane, vec3(at, slice), 0.0).rg;
}

// The exact mean over a box. One bilinear tap, placed between two texels by their shares of the box, weighs
// both, so `taps` a side cover 2 * taps - 1 texels. A box of one texel is plain bilinear filtering.
vec2 mean(sampler2DArray plane, vec4 map, vec2 uv, vec2 pixel, float slice, const int taps) {
    vec2 at = uv * map.xy + map.zw;
    if (taps == 1) return tap(plane, map, at, slice);

    vec2 size = vec2(textureSize(plane, 0).xy);
    vec2 box = clamp(pixel * map.xy * size, 1.0, float(2 * taps - 1));
    vec2 low = at * size - 0.5 * box, high = low + box;
    vec2 places[TAPS], weights[TAPS];
    for (int i = 0; i < taps; i++) {
        vec2 first = floor(low) + float(2 * i);
        vec2 second_share = max(min(high, first + 2.0) - (first + 1.0), 0.0);
        weights[i] = max(min(high, first + 1.0) - max(low, first), 0.0) + second_share;
        places[i] = (first + 0.5 + second_share / max(weights[i], 1e-6)) / size;
    }
    vec2 sum = vec2(0.0);
    for (int row = 0; row < taps; row++) {
        for (int column = 0; column < taps; column++) {
            vec2 place = vec2(places[column].x, places[row].y);
            sum += weights[column].x * weights[row].y * tap(plane, map, place, slice);
        }
    }
    return sum / (box.x * box.y);
}

vec3 sample_yuv(
    sampler2DArray y, sampler2DArray u, sampler2DArray v,
    vec4 luma_map, vec4 chroma_map, vec2 uv, vec2 pixel, float slice
) {
    const int CHROMA_TAPS = (TAPS + 1) / 2;
    vec2 chroma = mean(u, chroma_map, uv, pixel, slice, CHROMA_TAPS);
#if !SEMI_PLANAR
    chroma.y = mean(v, chroma_map, uv, pixel, slice, CHROMA_TAPS).x;
#endif
    return vec3(mean(y, luma_map, uv, pixel, slice, TAPS).x, chroma);
}
