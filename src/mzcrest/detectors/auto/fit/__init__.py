"""The least-squares fit that measures the proposed peaks."""
