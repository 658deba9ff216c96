"""Finds and reads subtitles: SubRip, WebVTT and ASS files, and the text streams of a video's file."""
