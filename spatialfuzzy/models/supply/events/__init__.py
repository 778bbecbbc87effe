"""The supply model in one event of several, which share their open distributors and their safety stock."""
