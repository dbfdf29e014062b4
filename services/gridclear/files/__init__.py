"""Tables and times as people save them. Nothing here knows of markets."""
