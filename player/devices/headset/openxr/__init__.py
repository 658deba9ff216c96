"""A headset driven through the active OpenXR runtime."""
