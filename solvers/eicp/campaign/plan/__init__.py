"""What a campaign is to run: its problems, its methods, and how a change in them is noticed."""
