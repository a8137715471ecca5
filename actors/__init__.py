"""Each actor is a thin async loop around a synchronous step. They share only messages and ports."""
