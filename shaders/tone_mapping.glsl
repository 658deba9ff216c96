// Converts HDR and wide-gamut colours for an ordinary display. player/media/tone_mapping.py has the same
// formulas and explains them.

#if MAPPED

uniform mat3 to_bt709;

const float WHITE_NITS = 203.0, PEAK_NITS = 1000.0, DISPLAY_GAMMA = 2.4;
const float M1 = 2610.0 / 16384.0, M2 = 2523.0 / 32.0;
const float C1 = 3424.0 / 4096.0, C2 = 2413.0 / 128.0, C3 = 2392.0 / 128.0;

// pow(0, y) is undefined on some drivers.
vec3 power(vec3 x, float y) {
    return pow(max(x, 1e-10), vec3(y));
}

vec3 pq_to_nits(vec3 signal) {
    vec3 p = power(signal, 1.0 / M2);
    return 10000.0 * power((p - C1) / (C2 - C3 * p), 1.0 / M1);
}

vec3 nits_to_pq(vec3 nits) {
    vec3 p = power(nits / 10000.0, M1);
    return power((C1 + C2 * p) / (1.0 + C3 * p), M2);
}

// Light, with 1 for reference white.
vec3 to_light(vec3 rgb) {
#if PQ
    return pq_to_nits(rgb) / WHITE_NITS;
#elif HLG
    vec3 bright = (exp((rgb - 0.55991073) / 0.17883277) + 0.28466892) / 12.0;
    vec3 scene = mix(rgb * rgb / 3.0, bright, step(0.5, rgb));
    return scene * power(vec3(dot(scene, vec3(0.2627, 0.6780, 0.0593))), 0.2) * (PEAK_NITS / WHITE_NITS);
#elif SRGB
    return mix(rgb / 12.92, power((rgb + 0.055) / 1.055, 2.4), step(0.04045, rgb));
#else
    return power(rgb, DISPLAY_GAMMA);
#endif
}

float compressed(float nits) {
    vec3 signals = nits_to_pq(vec3(nits, WHITE_NITS, PEAK_NITS));
    float signal = min(signals.x / signals.z, 1.0), top = signals.y / signals.z, knee = 1.5 * top - 0.5;
    float rest = (1.0 - signal) / (1.0 - knee);
    return pq_to_nits(vec3(signals.z * (signal > knee ? top - (top - knee) * rest * rest * rest : signal))).x;
}

vec3 for_display(vec3 rgb) {
    vec3 light = max(to_bt709 * to_light(clamp(rgb, 0.0, 1.0)), 0.0);
#if PQ || HLG
    float largest = WHITE_NITS * max(max(light.r, light.g), max(light.b, 1e-6));
    light *= compressed(largest) / largest;
#endif
    light = min(light, 1.0);
#if SRGB
    return mix(12.92 * light, 1.055 * power(light, 1.0 / 2.4) - 0.055, step(0.0031308, light));
#else
    return power(light, 1.0 / DISPLAY_GAMMA);
#endif
}

#else

vec3 for_display(vec3 rgb) {
    return rgb;
}

#endif
