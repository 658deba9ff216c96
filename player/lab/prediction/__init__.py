"""Scores viewport predictors on recorded viewers, with no video and no link."""
