"""The Streamlit dashboard. It edits one analysis and computes no statistics."""
