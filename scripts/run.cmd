@echo off
rem Opens the window, or runs the qsdlab command that follows. Sets up whatever is missing.
call "%~dp0setup.cmd" || exit /b 1
"%~dp0..\.venv\Scripts\qsdlab.exe" %*
exit /b %errorlevel%
