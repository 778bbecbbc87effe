"""Production and distribution with a carbon cost (Seifbarghy and Shirin Bayan, 2023)."""
