"""The one owner of the base. The robot is stopped unless fresh, valid data says that it may move."""
