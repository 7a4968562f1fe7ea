"""The order of a day's sessions around one beam. It is no MDP, and stands outside the seam."""
