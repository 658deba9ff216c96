"""Plays a source in real time: runs the engine on a thread, and hands pictures to the render loop."""
