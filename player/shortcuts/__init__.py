"""Adds Orbplay to the start menu and to "Open with", for the present user alone, and removes it again."""

# -P keeps the folder that the desktop starts us in from shadowing our modules. With --stay, a file that
# cannot be played gets its message in the window, since there is no terminal to read it in.
PLAY_ARGUMENTS = ("-P", "-m", "player", "play", "--stay")
DESCRIPTION = "Watch 360° videos and panoramas"
