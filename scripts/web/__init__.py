"""The planner's web app: Streamlit pages over the library calls and views that the commands use."""
