"""A Mandarin model on natives' speech, as it is and with errors put in the text or the audio."""
