"""Manifests: the files that list a video's streams and say where their segments are.

`loader.load_manifest` parses a DASH MPD or TLGA's XML into the one `model.Manifest` that the rest of the
player uses. `dash` and `tlga` hold each format's parser and writer.
"""
