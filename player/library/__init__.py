"""What there is to watch and what was watched: folders, thumbnails and the user's stored memory."""
