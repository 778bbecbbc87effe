"""Relief distribution and casualty evacuation (Bozorgi-Amiri and Fattahi, 2016)."""
