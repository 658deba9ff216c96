uniform sampler2DArray base_y, base_u, base_v;
uniform sampler2DArray difference_y, difference_u, difference_v;

out vec4 colour;

void main() {
    vec3 ray = pixel_to_ray * vec3(gl_FragCoord.xy, 1.0);
    vec2 uv = stored(locate(ray));
#if BLENDED
    if (opacity <= 0.0) discard;
#endif
#if TILED
    uv = nearest_to_tile(uv);
    opacity = tile_opacity(uv);
    uv -= TILE.xy;
#endif
    if (any(lessThan(uv, drawn_bounds.xy)) || any(greaterThan(uv, drawn_bounds.zw))) discard;

    // Pixels span smaller angles away from the view's axis. Averaging sets in gradually, so nothing jumps.
    vec2 pixel = PIXEL_SIZE * inversesqrt(dot(ray, ray));
    pixel *= clamp((pixel * FRAME_SIZE - SHARP_TEXELS) * 0.8 + 1.0 / SHARP_TEXELS, 0.0, 1.0);

    vec3 yuv = sample_yuv(base_y, base_u, base_v, base_luma_map, base_chroma_map, uv, pixel, SLOT);
#if LAYERED
    for (int layer = 0; layer < DIFFERENCES; layer++) {
        vec3 difference = sample_yuv(
            difference_y, difference_u, difference_v,
            DIFFERENCE_LUMA_MAP, DIFFERENCE_CHROMA_MAP, uv, pixel, SLOT * float(DIFFERENCES) + float(layer)
        );
        yuv = clamp(yuv + difference - NO_DIFFERENCE, 0.0, HIGHEST_SAMPLE);
    }
#endif
    vec4 codes = vec4(yuv, 1.0);
    colour = vec4(for_display(vec3(dot(to_red, codes), dot(to_green, codes), dot(to_blue, codes))), opacity);
}
