function bdris_compare_serve()
% Answer the requests that appear in the folder BDRIS_COMPARE_MAILBOX, one at a time.
% Files are the one channel that MATLAB and Octave have in common on every system.
mlock;
mailbox = getenv('BDRIS_COMPARE_MAILBOX');
is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
if is_octave
    crash_dumps_octave_core(false);  % It would write octave-workspace into the user's folder.
    page_screen_output(false);
end
setup = load(fullfile(mailbox, 'setup.mat'));
home = bdris_decoded(setup.folder);
[reply, globals] = bdris_start(setup, is_octave);
known = strsplit(path, pathsep);
last_path = path;
added = '';
count = 0;
while true
    stem = sprintf('%s%s%d', mailbox, filesep, count);
    save([stem '.reply'], '-v6', '-struct', 'reply');
    fclose(fopen([stem '.done'], 'w'));
    count = count + 1;
    file = sprintf('%s%s%d.request', mailbox, filesep, count);
    if ~bdris_arrives(file, mailbox)
        return
    end
    if count == 1  % Only now, since a file there may have the name of a function used above.
        addpath(home);
        known = strsplit(path, pathsep);
    end
    if ~strcmp(pwd, home)
        cd(home);
    end
    request = load(file, '-mat');
    bdris_forget(request, globals);
    reply = bdris_answer(request, is_octave);
    if ~strcmp(path, last_path)
        last_path = path;
        added = bdris_foreign(setdiff(strsplit(last_path, pathsep), known));
    end
    reply.added = bdris_encoded(added);
end
end

function [reply, globals] = bdris_start(setup, is_octave)
% Set the path and run the start-up script. `globals` are the global variables that it leaves.
names = {'MATLAB', 'Octave'};
reply.version = uint8([names{1 + is_octave} ' ' version]);
taken = cellfun(@(name) exist(name, 'builtin') > 0, setup.names);
reply.built_in = bdris_encoded(sprintf('%s ', setup.names{taken}));
warning('off', 'Octave:shadowed-function');
warning('off', 'MATLAB:dispatcher:nameConflict');
addpath(fullfile(getenv('BDRIS_COMPARE_SERVER'), 'unattended'));
for i = numel(setup.toolboxes):-1:1
    addpath(genpath(bdris_decoded(setup.toolboxes{i})));
end
reply.failure = uint8([]);
if ~isempty(setup.startup)
    try
        bdris_run(bdris_decoded(setup.startup));
    catch failure
        reply.failure = bdris_encoded(failure.message);
    end
end
reply.first_path = bdris_encoded(bdris_foreign(strsplit(path, pathsep)));
globals = who('global');
for i = 1:numel(globals)
    globals{i} = {globals{i}, bdris_global(globals{i})};
end
end

function bdris_run(bdris_script)
% In a workspace of its own, which the script is free to clear.
run(bdris_script);
end

function bdris_value = bdris_global(bdris_name, bdris_value)
% Get a global variable, or set it.
eval(['global ' bdris_name]);
if nargin > 1
    eval([bdris_name ' = bdris_value;']);
end
bdris_value = eval(bdris_name);
end

function folders = bdris_foreign(folders)
% Those that are not the interpreter's own, as one text.
folders = strjoin(folders(~strncmp(folders, matlabroot, numel(matlabroot))), pathsep);
end

function found = bdris_arrives(file, mailbox)
% The longer the wait, the rarer the looks, so that an idle interpreter slows no other solver.
began = tic;
builtin('pause', 'on');
handle = fopen(file, 'r');
while handle < 0 && (toc(began) < 1 || exist(mailbox, 'dir'))
    builtin('pause', min(0.05, 1e-4 + toc(began) / 20));
    handle = fopen(file, 'r');
end
found = handle >= 0;
if found
    fclose(handle);
end
end

function bdris_forget(request, globals)
% Undo what earlier solves have left in global and persistent variables. Clearing a function
% drops its parsed form too, so it is parsed again here, off the clock.
clear('-global');
for i = 1:numel(globals)
    bdris_global(globals{i}{:});
end
for i = 1:numel(request.stateful)
    if mislocked(request.stateful{i})
        munlock(request.stateful{i});
    end
    clear(request.stateful{i});
end
if request.clear_all
    clear('functions');
end
for i = 1:numel(request.parse)
    try
        nargin(request.parse{i});
    catch  % It is a script, or not on the path.
    end
end
end

function reply = bdris_answer(request, is_octave)
said = '';
try
    outputs = cell(1, numel(request.outputs));
    solver = str2func(request.name);
    p = request.p;
    for i = 1:numel(request.encoded)
        name = request.encoded{i};
        p.(name) = bdris_with_text(p.(name));
        p.options.(name) = p.(name);
    end
    if is_octave  % Each of its generators has a state of its own.
        generators = {@rand, @randn, @rande, @randg, @randp};
        for i = 1:numel(generators)
            generators{i}('state', [request.seed; i]);
        end
    else
        rng(request.seed, 'twister');
    end
    began = tic;
    if is_octave && request.watchful
        [outputs, said, failure] = bdris_watched(solver, p, outputs);
        if ~isempty(failure)
            rethrow(failure);
        end
    else
        [outputs{:}] = solver(p);
    end
    reply.seconds = toc(began);
    names = request.outputs;
    if isstruct(outputs{1}) && strcmp(names{1}, 'W')
        [names, outputs] = bdris_variables('field', outputs{1});
    end
    for i = 1:numel(outputs)
        if ~isnumeric(outputs{i}) && ~islogical(outputs{i})
            error('bdris:output', '%s is a %s; it must be an array of numbers', ...
                names{i}, class(outputs{i}));
        end
        reply.(names{i}) = full(double(outputs{i}));
    end
catch failure
    trace = '';
    for i = 1:numel(failure.stack)
        frame = failure.stack(i);
        trace = [trace sprintf('%d %s\n', frame.line, frame.file)];
    end
    reply = struct('identifier', bdris_encoded(failure.identifier), ...
        'message', bdris_encoded(failure.message), 'trace', bdris_encoded(trace));
end
reply.said = uint8(said);
if is_octave
    fflush(stdout);
end
end

function [names, values] = bdris_variables(name, value)
% A system's design, with a name for each array. The members of a cell array are numbered.
if isstruct(value)
    keys = fieldnames(value);
    members = struct2cell(value);
elseif iscell(value)
    keys = arrayfun(@num2str, 1:numel(value), 'UniformOutput', false);
    members = value;
else
    names = {name};
    values = {value};
    return
end
names = {};
values = {};
for i = 1:numel(keys)
    [more_names, more_values] = bdris_variables([name '_' keys{i}], members{i});
    names = [names more_names];
    values = [values more_values];
end
end

function [outputs, said, failure] = bdris_watched(solver, p, outputs)
% Call it with Octave's warnings of what MATLAB does otherwise, and keep what it prints.
failure = [];
warning('on', 'Octave:language-extension');
warning('on', 'backtrace');
said = evalc('try, [outputs{:}] = solver(p); catch failure, end');
warning('off', 'Octave:language-extension');
end

function value = bdris_with_text(value)
% Numbers arrive as doubles, so bytes are text.
if isa(value, 'uint8')
    value = bdris_decoded(value);
elseif iscell(value)
    value = cellfun(@bdris_with_text, value, 'UniformOutput', false);
elseif isstruct(value)
    value = structfun(@bdris_with_text, value, 'UniformOutput', false);
end
end

% Text travels as UTF-8 bytes, since the two programs store it differently in MAT-files.
function bytes = bdris_encoded(text)
bytes = uint8([]);
if ~isempty(text)
    try
        bytes = unicode2native(text, 'UTF-8');
    catch
        bytes = uint8(text);
    end
end
end

function text = bdris_decoded(bytes)
text = native2unicode(bytes, 'UTF-8');
end
