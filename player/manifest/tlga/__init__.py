"""The XML manifest of TLGA, a layered tiling scheme: its parser and its writer."""
