"""Media files: their containers, their colours, and where their pixels lie on the sphere."""
