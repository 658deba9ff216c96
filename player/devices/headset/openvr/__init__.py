"""A headset driven through OpenVR, the API of SteamVR."""
