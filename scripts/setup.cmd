@echo off
rem Called by the other scripts on Windows: brings .venv up to date. Usage: setup.cmd [test]
setlocal
for %%F in ("%~dp0..") do set "ROOT=%%~fF"
set "VENV=%ROOT%\.venv"
set "EXTRA="
if not "%~1"=="" set "EXTRA=[%~1]"
set "STAMP=%VENV%\installed-%~1.toml"
set "NEW_ENOUGH=import sys; sys.exit(sys.version_info < (3, 11))"

if exist "%VENV%\Scripts\pip.exe" goto install
set "LAUNCHER=py -3"
%LAUNCHER% -c "%NEW_ENOUGH%" >nul 2>nul && goto create
set "LAUNCHER=python"
%LAUNCHER% -c "%NEW_ENOUGH%" >nul 2>nul && goto create
echo qsdlab needs 64-bit Python 3.11 or later. Install it from python.org, and run this again. 1>&2
exit /b 1

:create
%LAUNCHER% -m venv "%VENV%" || exit /b 1

:install
fc /b "%ROOT%\pyproject.toml" "%STAMP%" >nul 2>nul && exit /b 0
echo Installing qsdlab and its libraries into .venv
"%VENV%\Scripts\python.exe" -m pip install -q --disable-pip-version-check -e "%ROOT%%EXTRA%" || exit /b 1
copy /y "%ROOT%\pyproject.toml" "%STAMP%" >nul
exit /b 0
