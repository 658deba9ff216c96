uniform vec4 shape[3];
uniform sampler2D mask;

#define SIZE shape[0].zw
#define TINT shape[1]
#define RADIUS shape[2].x
#define KIND shape[2].y    // 0 for a fill, 1 for text and icons, 2 for a bitmap
#define FADING shape[2].z  // 1 for a shade that clears toward its top

in vec2 place;
out vec4 colour;

void main() {
    vec2 at = (place - 0.5) * SIZE;
    vec2 past = abs(at) - 0.5 * SIZE + RADIUS;
    float outside = length(max(past, 0.0)) + min(max(past.x, past.y), 0.0) - RADIUS;
    float rounded = clamp(0.5 - outside / max(fwidth(at.x), 1e-4), 0.0, 1.0);
    vec3 texel = texture(mask, place).rgb;
    float cover = KIND == 1.0 ? texel.r : rounded;
    vec3 paint = KIND == 2.0 ? TINT.rgb * texel : TINT.rgb;
    colour = vec4(paint, TINT.a * cover * mix(1.0, smoothstep(0.0, 0.8, place.y), FADING));
}
