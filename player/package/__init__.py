"""What a package stores beside its manifest: chunk sizes, distortions and viewers' popularity."""
