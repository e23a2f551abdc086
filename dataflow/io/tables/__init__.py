"""Tables as people save them: their text, layout, cells and timestamps."""
