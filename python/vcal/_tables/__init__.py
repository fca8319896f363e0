"""Users' tables and labelled arrays on the way in, and vcal's own tables on the way out."""
