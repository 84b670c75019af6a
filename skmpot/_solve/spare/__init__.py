"""Plans that are held in reserve, in case ``max_time`` ends a method before it has a better one."""
