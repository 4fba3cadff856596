"""The file formats that hold arrays, whatever those mean."""
