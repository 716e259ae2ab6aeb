"""Planning under a carbon cap (Kian 2016, chapter 6). docs/carbon.md gives the equations."""
