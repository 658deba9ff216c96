// Blends a tile into its neighbours and into the backdrop. player/render/tile_edges.py explains how.

#if TILED

const vec2 SOFT_EDGE = vec2(2.0 / 360.0, 2.0 / 180.0);

// The same place, counted so that a tile at the frame's left or right edge can reach across that edge.
vec2 nearest_to_tile(vec2 uv) {
    return vec2(uv.x + round(0.5 * (TILE.x + TILE.z) - uv.x), uv.y);
}

float tile_opacity(vec2 uv) {
    vec4 inside = vec4(uv - TILE.xy, TILE.zw - uv);
    vec4 ramps = mix(vec4(1.0), clamp(0.5 + inside * FRAME_SIZE.xyxy, 0.0, 1.0), FADES_IN);
    vec4 to_sides = max(inside, 0.0) / SOFT_EDGE.xyxy;
    vec4 to_corners = sqrt(to_sides.xzzx * to_sides.xzzx + to_sides.yyww * to_sides.yyww);
    vec4 clear = max(
        mix(CLEAR_AT_SIDES, vec4(CLEAR_INSIDE), smoothstep(0.0, 1.0, to_sides)),
        mix(CLEAR_AT_CORNERS, vec4(CLEAR_INSIDE), smoothstep(0.0, 1.0, to_corners))
    );
    return ramps.x * ramps.y * ramps.z * ramps.w * (1.0 - max(max(clear.x, clear.y), max(clear.z, clear.w)));
}

#endif
