"""Reading data, profiles and study files."""
