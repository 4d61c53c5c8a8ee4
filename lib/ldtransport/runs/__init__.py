"""The machinery behind `ldtransport.study` and ``ldtransport run``. None of it is public."""
