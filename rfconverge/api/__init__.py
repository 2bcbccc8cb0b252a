"""The answers as Python users get them: functions of any source, and the classes they return."""
