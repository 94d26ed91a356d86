"""The test host: real Qt, MRML and views, with strict stand-ins for what only the desktop has."""
