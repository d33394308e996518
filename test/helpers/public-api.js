import { join } from 'node:path';
import ts from 'typescript';
import { root } from './process.js';

const ENTRIES = ['', 'http', 'redis', 'debug'];
const fileOf = (entry) => join(root, 'src', entry, 'index.ts');
const OPTION_PARAMETERS = ['options', 'rate'];

let methods;

/**
 * Every signature of a public function, constructor or method, read from the source's types. An inherited
 * method is listed once, under the type that declares it. `options` has the names of its options, if it takes any.
 */
export function publicMethods() {
  return (methods ??= readMethods());
}

function readMethods() {
  const program = ts.createProgram(ENTRIES.map(fileOf), {
    lib: ['lib.esnext.d.ts', 'lib.dom.d.ts'],
    types: [],
  });
  const checker = program.getTypeChecker();
  const hasExample = (documented) => documented.getJsDocTags().some(({ name }) => name === 'example');

  function describe(name, signature, entry, owner) {
    const parameter = signature.parameters.find((each) => OPTION_PARAMETERS.includes(each.name));
    const optionsType = parameter && checker.getTypeOfSymbol(parameter).getNonNullableType();
    return {
      name,
      entry,
      options: optionsType?.getProperties().map((option) => option.name),
      waits: signature.getReturnType().symbol?.name === 'Promise',
      parameters: signature.parameters.map((each) => each.name),
      isImplemented: (owner.flags & ts.SymbolFlags.Interface) === 0,
      // A class's example shows its constructor.
      hasExample: hasExample(name.startsWith('new ') ? owner : signature),
    };
  }

  function methodsOf(owner, entry) {
    const isOwn = ({ pos, end, parent }) =>
      owner.declarations.some(
        (each) => each.getSourceFile() === parent.getSourceFile() && each.pos <= pos && end <= each.end,
      );
    const isOwnAndPublic = (node) =>
      isOwn(node) &&
      !(node.name && ts.isPrivateIdentifier(node.name)) &&
      !ts.getJSDocTags(node).some(({ tagName }) => tagName.text === 'internal');
    const membersOf = (prefix, type) =>
      type
        .getProperties()
        .filter(({ flags, declarations }) => flags & ts.SymbolFlags.Method && isOwnAndPublic(declarations[0]))
        .flatMap((member) =>
          checker
            .getTypeOfSymbol(member)
            .getNonNullableType()
            .getCallSignatures()
            .map((signature) =>
              describe(`${prefix}.${checker.symbolToString(member)}`, signature, entry, owner),
            ),
        );
    const { name } = owner;
    const value = checker.getTypeOfSymbol(owner);
    return [
      ...value
        .getConstructSignatures()
        .filter(({ declaration }) => declaration && isOwnAndPublic(declaration))
        .map((signature) => describe(`new ${name}`, signature, entry, owner)),
      ...value
        .getCallSignatures()
        .flatMap((signature) => [
          describe(name, signature, entry, owner),
          ...membersOf(`${name}()`, signature.getReturnType()),
        ]),
      ...membersOf(name, value),
      ...membersOf(name, checker.getDeclaredTypeOfSymbol(owner)),
    ];
  }

  return ENTRIES.flatMap((entry) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(fileOf(entry))))
      .flatMap((exported) => methodsOf(checker.getAliasedSymbol(exported), entry)),
  );
}
