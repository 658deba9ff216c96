in vec2 place;
flat in vec4 tint;
flat in float fading;
out vec4 colour;

void main() {
    float cover = clamp(0.5 + (1.0 - abs(place.x)) / max(fwidth(place.x), 1e-4), 0.0, 1.0);
    colour = vec4(tint.rgb, tint.a * cover * mix(1.0, smoothstep(0.0, 0.8, 1.0 - place.y), fading));
}
