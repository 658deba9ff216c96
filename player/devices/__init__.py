"""Where pictures are shown and where poses and commands come from: windows, headsets, offscreen targets."""
