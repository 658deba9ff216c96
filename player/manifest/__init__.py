"""Manifests: the files that list a video's streams and say where their segments are.

`loader.load_manifest` parses a DASH MPD, an HLS playlist or TLGA's XML into the one `model.Manifest` that
the rest of the player uses. `dash`, `hls` and `tlga` hold each format's code. `splicing` and `live` build the
timeline of a stream that has several periods or is live, whatever its format.
"""
