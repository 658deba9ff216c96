"""Watching in a headset: what the OpenVR and OpenXR devices share, and the choice between them."""
