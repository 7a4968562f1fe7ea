"""The pages that show and change the schedule's patients."""
