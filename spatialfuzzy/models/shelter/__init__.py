"""Shelters, relief-telecom hubs and their backups (Mohammadi, Yaghoubi, Nahofti Kohneh and Pishvaee, 2015)."""
