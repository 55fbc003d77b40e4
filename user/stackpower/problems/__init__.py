"""The objectives that sfhybridsearch can be given: a user's, and the built-in ones."""
