"""The PNG pictures, a module for each kind."""
