@echo off
rem Runs the tests; arguments go to pytest. Sets up whatever is missing.
setlocal
call "%~dp0setup.cmd" test || exit /b 1
cd /d "%~dp0.."
rem The tests write their own files, and read their children's output, as UTF-8.
set PYTHONUTF8=1
".venv\Scripts\pytest.exe" -n 2 %*
exit /b %errorlevel%
